"""The six methods of Petra, Chiang and Anitescu (2019). Internal.

Equation numbers in this folder are that paper's.
"""
