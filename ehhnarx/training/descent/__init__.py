"""The paper's estimator. `estimator.train_descent` is the way in."""
