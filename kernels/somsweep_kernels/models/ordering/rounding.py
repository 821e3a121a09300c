def can_tie(params):
    return params.neighborhood == "bubble"
