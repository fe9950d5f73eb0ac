"""Where is the fault?"""
