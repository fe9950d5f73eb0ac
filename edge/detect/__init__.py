"""Is it an arc, and can we see?"""
