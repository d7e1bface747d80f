"""A file for each command, with a function `command` that calls one public function."""
