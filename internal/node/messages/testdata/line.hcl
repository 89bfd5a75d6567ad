description = "One ferry shuttles on a straight line; the other two stay out of range."
topology    = "islands.json"
duration    = "20m"

radio {
  range = 0.26
}

move {
  model   = "line"
  nodes   = ["ferry1"]
  to      = [0.8, 0.5]
  shuttle = true
  speed   = 0.01
}
