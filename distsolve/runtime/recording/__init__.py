"""What becomes of the search's findings: verified lengths, progress reports and files."""
