"""From a plan's file to each plot's answers, as they would be typed. No survey is needed."""
