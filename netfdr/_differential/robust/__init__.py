"""The robust test: limma's steps, with shared noise taken out. It knows nothing of counts.

Names follow limma's: `df` are degrees of freedom, `s2` a variance, and `ss` a sum of squares.
"""
