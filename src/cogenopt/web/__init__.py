"""The local web application of `cogenopt app`. It calls only the public API, and `storage` to write files."""
