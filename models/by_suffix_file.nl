g3 1 1 0	# problem unknown
 6 0 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 6 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 6 	# nonzeros in Jacobian, obj. gradient
 6 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
O0 0	#valley
o54	# sumlist
10	# (n)
o2	#*
n100
o5	#^
o0	#+
v1	#x[2]
o16	#-
o5	#^
v0	#x[1]
n2
n2
o2	#*
n100
o5	#^
o0	#+
v2	#x[3]
o16	#-
o5	#^
v1	#x[2]
n2
n2
o2	#*
n100
o5	#^
o0	#+
v3	#x[4]
o16	#-
o5	#^
v2	#x[3]
n2
n2
o2	#*
n100
o5	#^
o0	#+
v4	#x[5]
o16	#-
o5	#^
v3	#x[4]
n2
n2
o2	#*
n100
o5	#^
o0	#+
v5	#x[6]
o16	#-
o5	#^
v4	#x[5]
n2
n2
o5	#^
o0	#+
o2	#*
n-1
v0	#x[1]
n1
n2
o5	#^
o0	#+
o2	#*
n-1
v1	#x[2]
n1
n2
o5	#^
o0	#+
o2	#*
n-1
v2	#x[3]
n1
n2
o5	#^
o0	#+
o2	#*
n-1
v3	#x[4]
n1
n2
o5	#^
o0	#+
o2	#*
n-1
v4	#x[5]
n1
n2
x6	# initial guess
0 -1.2	#x[1]
1 1.0	#x[2]
2 -1.2	#x[3]
3 1.0	#x[4]
4 -1.2	#x[5]
5 1.0	#x[6]
r	#0 ranges (rhs's)
b	#6 bounds (on variables)
3	#x[1]
3	#x[2]
3	#x[3]
3	#x[4]
3	#x[5]
3	#x[6]
k5	#intermediate Jacobian column lengths
0
0
0
0
0
G0 6	#valley
0 0
1 0
2 0
3 0
4 0
5 0
