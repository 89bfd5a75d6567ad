description = "A line of five roofs, each with radios on two channels, under a flow that one channel cannot carry."
topology    = "line:5"
duration    = "60s"
warmup      = "30s"

# Neighbours are 0.25 apart, which is 0.4 of the range.
radio {
  range    = 0.625
  channels = 2
}

flow {
  from = "n0"
  to   = "n4"
  rate = "5mbit"
  size = 1500
}
