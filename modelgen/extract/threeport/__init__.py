"""A MOSFET's full admittance matrix from three two-ports, and what follows from it.

After M. Umashankar, *Characterization and Modeling of MOSFETs for RF Applications*, MEng thesis, National
University of Singapore, 2005; equation numbers are the thesis's. Arrays are indexed by bias, frequency, row
and column. The terminals are in the order gate, drain, source, body, and the body is the AC ground.
"""
