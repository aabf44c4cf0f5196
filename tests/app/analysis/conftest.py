from tests.app.workflows.review.conftest import editor, model, session

__all__ = ["editor", "model", "session"]
