g3 1 1 0	# problem unknown
 2 0 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 2 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 2 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
S4 1 unknown_hessian
1 1
O0 0	#error
o54	# sumlist
5	# (n)
o5	#^
o0	#+
o2	#*
v0	#size
o44	#exp
o2	#*
n-0.5
v1	#rate
n-2.31
n2
o5	#^
o0	#+
o2	#*
v0	#size
o44	#exp
o2	#*
n-1
v1	#rate
n-1.84
n2
o5	#^
o0	#+
o2	#*
v0	#size
o44	#exp
o2	#*
n-2.0
v1	#rate
n-1.09
n2
o5	#^
o0	#+
o2	#*
v0	#size
o44	#exp
o2	#*
n-4.0
v1	#rate
n-0.42
n2
o2	#*
n0.1
o5	#^
o0	#+
v0	#size
n-3
n2
x2	# initial guess
0 1.0	#size
1 1.0	#rate
r	#0 ranges (rhs's)
b	#2 bounds (on variables)
3	#size
3	#rate
k1	#intermediate Jacobian column lengths
0
G0 2	#error
0 0
1 0
