description = "A wired grid in which a link falls silent, a cable is pulled and an agent crashes."
topology    = "grid:5x5"
duration    = "90s"
warmup      = "20s"

probes {
  pairs = 100
}

flow {
  from = "n0"
  to   = "n4"
}

cut {
  at    = "30s"
  until = "55s"
  link  = ["n1", "n2"]
}

cut {
  at      = "65s"
  until   = "70s"
  link    = ["n2", "n3"]
  carrier = true
}

restart {
  at    = "78s"
  until = "80s"
  nodes = ["n12"]
}
