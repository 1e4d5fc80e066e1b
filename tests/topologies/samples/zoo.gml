Creator "a map tracer"
graph [
  label "ring"
  node [ id 0 label "Z&#252;rich" Latitude 47.377 Longitude 8.54 graphics [ x 1 y 2 ] ]
  node [
    id 1
    label "R&D"
  ]
  # The same label again.
  node [ id 2 label "R&amp;D" ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 cost 3 ]
  edge [ source 0 target 1 LinkLabel "OC-48c" cost 2 ]
  edge [ source 1 target 2 LinkLabel "<10 Gbps" cost 2 ]
  edge [ source 2 target 2 ]
]
