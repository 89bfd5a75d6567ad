description = "A grid without any traffic, to show what routing costs at rest."
topology    = "grid:5x5"
duration    = "68s"
warmup      = "20s"

probes {
  pairs = 0
}
