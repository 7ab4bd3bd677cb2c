"""The channel of 3GPP TR 38.901 V16.1 clause 7.5, for urban macro, urban micro and the indoor office.

The report describes a downlink, and its names are kept: departure (AOD, ZOD) is the base station's end.
"""
