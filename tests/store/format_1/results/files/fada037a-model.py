def sag(modulus, k):
    return {"sag": 1e6 * k / modulus}
