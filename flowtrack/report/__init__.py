"""The review page: one HTML file that plays the tracks and takes a proofreader's marks."""
