description = "Radios on a grid. Near neighbours lose 5% of broadcasts, diagonal ones half, and for a while four links get worse."
topology    = "grid:4x4"
duration    = "90s"
warmup      = "20s"

# Neighbours are 0.33 apart, and 0.47 on the diagonal.
radio {
  range = 0.6
}

probes {
  pairs = 100
}

flow {
  from = "n0"
  to   = "n15"
}

loss {
  at     = "45s"
  until  = "70s"
  random = 4
  share  = "50%"
}
