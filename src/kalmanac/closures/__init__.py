"""Statistical forecasts of a quadratic model: QG, MQG, QG-DO and MQG-DO (Majda et al. 2014)."""
