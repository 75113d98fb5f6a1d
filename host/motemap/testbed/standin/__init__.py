"""A stand-in for IoT-LAB on loopback: REST API, SSH front end and serial ports."""
