"""What many points say together. docs/methods/equations.md gives the methods.

`evidence` holds the points of one reach with their errors, and `least_squares` carries those errors into any
estimate. The other modules each find one of the `estimates`.
"""
