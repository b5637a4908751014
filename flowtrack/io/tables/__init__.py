"""Tables of detections and tracks, as text or as workbooks."""
