"""`ivwatch demo`: a broker, a simulated plant and the real daemon, in one process. It may import all but `cli`."""
