"""The only code that knows ngspice or PySpice: one instance, the worker pool, the benches."""
