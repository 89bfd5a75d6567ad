description = "Three ferries on random walks."
topology    = "islands.json"
duration    = "3h"

radio {
  range = 0.26
}

move {
  model = "walk"
  nodes = ["ferry1", "ferry2", "ferry3"]
  speed = 0.01
  turn  = "30s"
}
