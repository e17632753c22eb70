"""The stages that span all sizes: binned parameters, each device's mismatch, and the error to expect.

Every residual depends on the parameters at one size alone. So each measured device is simulated with a flat
card of its own (``devices``), those cards are read off smooth surfaces over length and width (``surface``,
``surfaces``), and a thousand variables cost no more simulations than sixty (``problem``, ``search``). Leaving
a size out is then linear algebra (``validation``), which chooses among the bins of ``layout`` and sets the
regularisation (``stage``).
"""
