scenarios: [paper]
estimators: [acep, epc, ep_projected, ep_clipping, noise_unbiasing, cwcu_bp, lmmse, exact]
vary:
  snr_db: [0, 5, 10, 15, 20, 25, 30, 35, 40]
