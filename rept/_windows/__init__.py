"""The window engine that `rept count` and the job's stages share: clock, windower and hold."""
