"""`KalmanDispatch`: a Kalman filter on the loads' responses, and a quadratic program that allocates the setpoint."""
