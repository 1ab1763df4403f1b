"""What a program outside the service does: subscribe, look up, send and resend."""
