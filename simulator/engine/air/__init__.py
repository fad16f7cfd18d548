"""Who receives what: the users' harvest from the downlink, and the HAPs' SINR on the uplink."""
