"""The command line: arguments in, one public function, outputs out."""
