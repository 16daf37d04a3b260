"""Problems of machine learning, whose functions are sums over samples of data."""
