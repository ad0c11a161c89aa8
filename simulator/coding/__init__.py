"""Distribution matcher, LDPC codes and PAS framing."""
