"""From a message or a file to stored readings.

Each module here is one way in. It reads with `messages` or `files`, and then writes with `store`.
"""
