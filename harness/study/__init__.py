"""What a study is, and reading one from the files that people save."""
