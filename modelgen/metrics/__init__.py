"""The one definition of each figure and tolerance: Vth, Idsat, gm, gds, fT, and what counts as zero bias."""
