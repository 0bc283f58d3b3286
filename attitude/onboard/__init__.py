"""What flight software must provide: a controller, guidance, an estimator and filters."""
