scenarios: [paper, flat, sparse, impulsive]
estimators: [branching_ep, exact]
variants:
  leaves 1: {options: {leaves: 1}}
  leaves 2: {options: {leaves: 2}}
  leaves 4: {options: {leaves: 4}}
  leaves 8: {options: {leaves: 8}}
  leaves 16: {options: {leaves: 16}}
  leaves 32: {options: {leaves: 32}}
