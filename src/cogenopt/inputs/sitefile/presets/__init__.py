"""The kinds of asset in a site file, each a preset of a converter, a store or a source."""
