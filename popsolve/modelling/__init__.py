"""Problems as users state them, and the operators that build them in Python."""
