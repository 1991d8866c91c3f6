Creator "Gephi"
graph
[
  directed 0
  node
  [
    id n0
    label "Gate"
    graphics
    [
      x -1.5E1
      y 2.0
      z 0.0
      w 10.0
      fill "#999999"
    ]
    incidents "3"
  ]
  node
  [
    id n1
    label "Café &quot;R&D&quot;"
    graphics
    [
      x 5.0
      y 2.0
    ]
    incidents 1
  ]
  node
  [
    id n2
    label "007"
    graphics
    [
      x 5.0
      y 12.0
    ]
  ]
  edge
  [
    id 0
    source n0
    target n1
    value 2.0
    directed 0
  ]
  edge
  [
    id 1
    source n0
    target n1
    value 5.0
    directed 0
  ]
  edge
  [
    id 2
    source n1
    target n2
    value 1.0
    directed 1
  ]
  edge
  [
    id 3
    source n2
    target n0
    value 3.0
    directed 1
  ]
]
