"""One public class a file; each joins ``inputs`` to ``core`` and wraps the result."""
