from plethflow_service.framing import frame

__all__ = ["frame"]
