"""Published closed-form methods: arrays in, a result out, no simulator."""
