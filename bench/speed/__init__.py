"""hle-fast beside its peers, on the same data in one run: python -m bench"""
