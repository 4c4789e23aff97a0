"""The load forecasts of Haben and Giasemidis (2016).

"A hybrid model of kernel density estimation and quantile regression for GEFCom2014 probabilistic load
forecasting", International Journal of Forecasting 32(3).
"""
