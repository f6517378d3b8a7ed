"""File formats as plain arrays and numbers. Nothing here knows `FanBeam`, `Grid` or `clce.io`."""
