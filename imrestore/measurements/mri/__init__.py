"""MRI scans."""
