"""Camera raw files, from the sensor's values to a picture or a linear DNG."""
