"""The referee: the whole model, built and analysed in OpenSees for each candidate."""
