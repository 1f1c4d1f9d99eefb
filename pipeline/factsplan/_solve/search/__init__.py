"""The default method's phases and its tree. They are the same however a study is split."""
