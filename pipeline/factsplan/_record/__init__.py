"""Plain results, which the solver makes and the store keeps."""
