"""What goes over the wire: encoded results, WebSocket frames and refusals."""
