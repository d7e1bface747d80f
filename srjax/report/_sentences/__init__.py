"""The sentence for each `Note`: a function named after its code, which takes its facts."""
