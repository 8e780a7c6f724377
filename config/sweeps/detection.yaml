scenarios: [qam]
estimators: [acep, epc, ep_parallel, ep_clipping, lmmse, beam]
vary:
  snr_db: [12, 16, 20, 24, 28]
  options.damping: [0.9] # what MIMO receivers give parallel EP
