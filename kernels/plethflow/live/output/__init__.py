"""Results at the device's rate, a lag after the input, and each second's vitals."""
