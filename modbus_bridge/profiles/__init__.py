"""Device profiles: what a file may say (`schema`), and the built-in files.

A profile is placed on a string (`layout`) and merged into reads (`blocks`), which fill `registers`.
"""
