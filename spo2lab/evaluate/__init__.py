"""Fair comparison of models: folds by subject, the look-ahead audit and measures. It knows no particular task."""
