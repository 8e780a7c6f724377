scenarios: [paper]
estimators: [acep, epc, ep_projected, ep_clipping, noise_unbiasing, cwcu_bp, lmmse, exact]
variants:
  0 dB: {snr_db: 0}
  5 dB: {snr_db: 5}
  10 dB: {snr_db: 10}
  15 dB: {snr_db: 15}
  20 dB: {snr_db: 20}
  25 dB: {snr_db: 25}
  30 dB: {snr_db: 30}
  35 dB: {snr_db: 35}
  40 dB: {snr_db: 40}
