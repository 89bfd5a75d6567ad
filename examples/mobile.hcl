description = "Twenty radios that travel between random waypoints."
topology    = "geometric:20,0.4"
duration    = "90s"
warmup      = "20s"

radio {
  range = 0.5 # links are usable up to about 0.4
}

move {
  model = "waypoint"
  speed = 0.01 # 10 m/s if the square is a kilometre wide
  pause = "3s"
}

probes {
  pairs = 100
}

flow {
  from = "n0"
  to   = "n1"
}
