description = "Twenty Wi-Fi radios between random waypoints."
topology    = "geometric:20,0.5"
duration    = "55s"
warmup      = "15s"

radio {
  range = 0.5
}

move {
  model = "waypoint"
  speed = 0.02 # 4 m/s at a range of 100 m
}

probes {
  pairs = 30
}
