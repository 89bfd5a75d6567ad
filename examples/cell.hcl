description = "Thirty Wi-Fi radios in one room, with light traffic."
topology    = "geometric:30,1.5"
duration    = "90s"
warmup      = "60s"

radio {
  range = 2.5
}

probes {
  pairs = 30
}
