scenarios: [paper, flat, sparse, impulsive]
estimators: [branching_ep, exact]
vary:
  options.leaves: [1, 2, 4, 8, 16, 32]
figure: {show: [exact]}
