"""The default estimator. `estimator.train_growth` is the way in; docs/method.md explains it."""
