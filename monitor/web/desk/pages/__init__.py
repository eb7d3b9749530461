"""One page a file: `show` answers GET, and the other public functions answer its forms."""
