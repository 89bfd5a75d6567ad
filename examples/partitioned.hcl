description = "A mesh that silently splits in two and joins again."
topology    = "grid:6x3"
duration    = "120s"
warmup      = "20s"

probes {
  pairs = 100
}

flow {
  from = "n0"
  to   = "n17"
}

partition {
  at    = "30s"
  until = "80s"
  nodes = ["n0", "n1", "n2", "n6", "n7", "n8", "n12", "n13", "n14"]
}
