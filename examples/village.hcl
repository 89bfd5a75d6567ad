description = "Twenty roofs on one Wi-Fi channel, with marginal links beside the good ones."
topology    = "village:5x4"
duration    = "90s"
warmup      = "60s"

radio {
  range = 0.5
}

probes {
  pairs = 30
}
