name: ring
nodes:
  - {name: Zürich, dpid: 1, prefixes: [198.18.1.0/24], lat: 47.377, lon: 8.54}
  - {name: Genève, dpid: 2}
  - {name: São Paulo}
  - {name: NO}
links:
  - {a: Zürich, b: Genève, capacity: 10G, cost: 1.5, metric: 10, srlgs: [duct-1, duct-2]}
  - {a: Genève, b: São Paulo, capacity: 2500.5, modules: [{capacity: 1G, cost: 4}]}
  - id: atlantic
    a: São Paulo
    b: NO
    capacity: 2.5 Gbps
    working: 100
    protection: 50
  - {a: NO, b: Zürich, capacity: 40000}
  - {a: Genève, b: Zürich, capacity: 622}
demands:
  - {name: voice, from: Zürich, to: São Paulo, rate: 1.2G, path: [Zürich, Genève, São Paulo], priority: 2}
  - {from: Genève, to: NO, rate: 250k, one_way: true, protected: false}
  - {from: NO, to: São Paulo, rate: 75.5, protected: 0.5}
